"""GINsim's models, with the mutants and initial states that its archives store."""
