"""One run of the engine: its protocol, its driver, its KPIs and its schedule."""
