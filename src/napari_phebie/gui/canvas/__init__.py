"""The viewer's layers."""
