"""What is known of the object beforehand: constraints and priors."""
