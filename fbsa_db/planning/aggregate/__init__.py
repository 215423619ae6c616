"""The first stage: slots that are alike become supply nodes."""
