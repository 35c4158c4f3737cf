"""What every package leans on, and that knows nothing about fish."""
