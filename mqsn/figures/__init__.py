"""Pictures. Every one is an SVG, whether it is drawn here or by matplotlib."""
