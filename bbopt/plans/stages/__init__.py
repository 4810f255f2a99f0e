"""Plans that work out a batch of offers at a time, from the sellers and the resources that are left."""
