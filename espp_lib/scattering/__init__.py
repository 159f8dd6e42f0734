"""The 3D frequency-domain solver: a device in an infinite pipe."""
