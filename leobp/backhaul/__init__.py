"""From the gateways to the satellites that serve users. docs/backhaul.md has the model."""
