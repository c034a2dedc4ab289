"""A uniformly random action: the floor that any agent must beat."""

from baselines.method import Answer, Problem


def allocate(problem: Problem) -> Answer:
    task = problem.scenario.task_model
    action = problem.rng.uniform(-1, 1, (len(problem.full_snr), task.action_size))
    return Answer(task.decode(problem.links, problem.state, action))
