"""What the model says of TD without running it: its noise, its transient, and the steps that both need."""
