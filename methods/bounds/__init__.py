"""Sure and statistical bounds on P_f, after Bousquet."""
