"""The limits on a fab's size."""

MOST_TOOLS = 200_000
MOST_TOOL_GROUPS = 2_000
MOST_LOCATIONS = 500
MOST_PLANS = 1_000_000  # of maintenance, over all tools
MOST_STEPS = 500_000  # of all products, counted once for each size of lot
MOST_PRODUCTS = 5_000
MOST_LISTED_LOTS = 2_000_000
MOST_DEDICATIONS = 500  # in one route
MOST_CHANGEOVERS = 4_000_000  # the squares of each tool group's number of setups, added up
MOST_QUALIFICATIONS = 4_000_000  # the tools of each step that names tools or speeds, added up
SHORTEST_TIME = 1e-100  # of a route or between releases, so that a rate is a number
