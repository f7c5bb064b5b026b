"""The solves behind broadcast, receive and their running versions."""
