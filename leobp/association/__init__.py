"""The step "associate": which satellite serves which user."""
