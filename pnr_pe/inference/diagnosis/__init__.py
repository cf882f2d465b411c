"""What is tested once there is a posterior: the data, the prior's edges and the model's reach."""
