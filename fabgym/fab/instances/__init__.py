"""The built-in fabs. A new one gets a module here and a line in `catalog`."""
