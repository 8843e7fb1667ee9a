def policy(observation, info):
    return 2 * info["state"]
