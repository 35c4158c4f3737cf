"""The stocks and scenarios that come with Seatrial."""
