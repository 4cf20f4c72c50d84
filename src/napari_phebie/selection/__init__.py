"""What `auto` chooses outside its fit: the camera, the start and the scan's grid."""
