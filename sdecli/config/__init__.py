"""From a file, overrides or a mapping to a validated experiment. Input errors are born here."""
