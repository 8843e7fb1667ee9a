"""The one list of what a policy may know: a rule's fields, an index's terms and an observation's features.

A new feature is one function in the module of its subject, and its twin in `fab/reference/features.py`.
"""
