"""What the canvas can show. One view has its layers in the viewer at a time."""
