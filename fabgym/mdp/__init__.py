"""The mdp family."""
