"""One model's answer: its run, its design point and the warnings that go with it."""
