"""The step "place": one solver's beams for every satellite."""
