"""From data to a TAC, on nothing but what the analyst has. Nothing here may import the operating model."""
