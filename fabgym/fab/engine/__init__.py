"""The compiled event engine. `fab/reference` says the same in plain SimPy."""
