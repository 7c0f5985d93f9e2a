r, s = (float(line.split("=")[1]) for line in open("deck.txt"))
print("margin =", r - s)
