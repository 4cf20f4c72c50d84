"""What an estimate predicts, in plain code for any array that follows the array API."""
