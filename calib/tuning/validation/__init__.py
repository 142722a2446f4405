"""Running the recommendation and the baseline of a study on every test instance, outside its budget."""
