"""The compiled event engine. `reference.py` says the same in plain SimPy."""
