"""Reading and writing: images, array containers, experiments, results and exports."""
