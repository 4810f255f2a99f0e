"""Plans under a modeller's own constraints: checking those on a plan, and tuning prices so that they hold."""
