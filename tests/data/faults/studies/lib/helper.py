def movers(sky):
    return [0, 1]
