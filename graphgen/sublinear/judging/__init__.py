"""What is worked out outside the view, to judge the answers."""
