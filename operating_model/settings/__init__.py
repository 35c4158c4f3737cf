"""What a user describes: the fish, the fleets, the surveys and the history."""
