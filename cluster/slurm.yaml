# Workers in Slurm jobs, started from the login node:
#
#     distcent nodal-betweenness calls.zarr --alpha auto --cluster slurm.yaml --checkpoint ckpt
#
# Every core gets a worker process with one thread and an equal share of the job's memory. Workers
# retire shortly before the walltime ends, and a new job takes the place of one that has ended.
kind: slurm

jobs: 4
cores: 16           # for each job
memory: 64GB        # for each job
walltime: 02:00:00  # for each job; the computation may take longer
interface: ib0      # the network between the nodes; `ip -brief address` lists them

# queue: normal
# account: my-project
# scheduler_interface: eth0  # if the login node's name for that network differs
# scheduler_port: 8786      # if a firewall admits only some ports; the default is any free one
# local_directory: /path/to/node-local/disk  # for scratch files; the default is $TMPDIR on the node
log_directory: distcent-logs

job_extra_directives: []  # such as ["--constraint=avx2"]
# job_script_prologue: ["module load python"]  # shell lines to run first, in place of the site's
