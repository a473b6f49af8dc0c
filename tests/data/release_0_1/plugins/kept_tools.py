def scaled(angles, factor):
    return angles * factor
