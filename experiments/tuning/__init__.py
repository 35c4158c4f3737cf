"""The search for the harvest rule with the best score at an acceptable risk."""
