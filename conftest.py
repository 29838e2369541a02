"""Several suites start Ray, and some do so in a child process."""

import local_ray

local_ray.isolate()
