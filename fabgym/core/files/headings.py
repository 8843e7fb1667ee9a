"""What exports call the columns that several families read, the likeliest first."""

LOT = ("lot id", "lot name", "lot", "lot number", "lot no")
DUE = ("due date", "due time", "due at", "commit date")
RELEASE = ("release date", "release time", "released", "released at")
