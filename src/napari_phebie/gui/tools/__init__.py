"""The widgets besides the main dock."""
