"""What this computer grants: cores, memory and folders."""
