kind: slurm
cores: 1  # workers in each job
memory: 4GB
walltime: "01:00:00"
queue: null
account: null
min_jobs: 0
max_jobs: 10
start_timeout: null  # seconds for a started job to connect a worker; by default 300
# The scheduler listens on loopback, which only this node reaches, unless one of these is set.
interface: null
host: null
tls: null
options: {}  # further arguments of dask_jobqueue.SLURMCluster
