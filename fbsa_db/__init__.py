"""Fair division of billboard screen time among advertisers."""
