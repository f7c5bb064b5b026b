# Workers in PBS jobs, started from the login node:
#
#     distcent nodal-betweenness calls.zarr --alpha auto --cluster pbs.yaml --checkpoint ckpt
#
# The settings mean the same as in slurm.yaml. Each job asks for one chunk, in the form of PBS
# Professional and OpenPBS: select=1:ncpus=CORES:mem=MEMORY.
kind: pbs

jobs: 4
cores: 16
memory: 64GB
walltime: 02:00:00
interface: ib0

# queue: workq
# account: my-project
log_directory: distcent-logs

# PBS does not pass the environment on, so load here whatever Python needs.
# job_script_prologue: ["module load python"]  # in place of the site's lines

# For Torque, replace the select line:
# job_directives_skip: ["select="]
# job_extra_directives: ["-l nodes=1:ppn=16,mem=64gb"]
