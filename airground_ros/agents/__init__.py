"""What runs on each agent: state machines that are handed their messages and their time."""
