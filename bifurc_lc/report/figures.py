def save_default(results):
    pass
