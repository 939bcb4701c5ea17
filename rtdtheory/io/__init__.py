"""Read models, features, policies and risk expressions. Nothing that is read is evaluated."""
