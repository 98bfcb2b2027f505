# Deployments for a work pool named hydroflow, whose workers have hydroflow installed:
#   DO_NOT_TRACK=1 prefect deploy --all --prefect-file infra/prefect.yaml
name: hydroflow
prefect-version: 3.9.8

# The flows come with the package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  # `hydroflow submit --pool NAME` uses the deployment hydroflow/NAME, and makes a plain one if there is none.
  # Its runs go through the queue `hydroflow`, two at a time, unless you name a queue here or limit the pool.
  - name: hydroflow
    description: Runs the study that its parameters name.
    entrypoint: hydroflow.flows.deployed.run_study
    work_pool:
      name: hydroflow
      job_variables: {} # for a Docker or Kubernetes pool: image, env and so on

  # What `hydroflow schedule` does, on a work pool. Name your study and folder, and make it active.
  - name: weekly-demo
    description: Runs the study again if it or its inputs have changed.
    entrypoint: hydroflow.flows.deployed.refresh_study
    parameters:
      study: demo
      out: /results/demo-runs
    schedules:
      - cron: 0 6 * * 1
        timezone: UTC
        active: false
    # No concurrency_limit: a restart of the server would leave it taken. The folder's lock keeps runs apart.
    work_pool:
      name: hydroflow
