"""What agents and the coordinator agree on: node and radio models, messages, topics and the bus."""
