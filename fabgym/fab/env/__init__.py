"""The Gymnasium environments of a fab."""
