"""What is open and chosen. No Qt."""
