# A standing cluster for the Dask Kubernetes operator. Push the image of infra/Dockerfile and name it below, then:
#   kubectl create secret generic hydroflow-s3 --from-env-file s3.env    # AWS_ACCESS_KEY_ID and so on
#   kubectl apply --filename infra/dask-cluster.yaml
#   kubectl port-forward service/hydroflow-scheduler 8786
#   hydroflow run demo --scheduler tcp://127.0.0.1:8786 --out s3://BUCKET/demo.zarr
# Dask runs any code that it is sent, and any pod can reach this scheduler: limit that with a NetworkPolicy.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: hydroflow
spec:
  scheduler:
    spec:
      containers:
        - name: scheduler
          image: &image hydroflow:latest
          imagePullPolicy: IfNotPresent
          args: [dask, scheduler]
          ports:
            - { name: tcp-comm, containerPort: 8786, protocol: TCP }
            - { name: http-dashboard, containerPort: 8787, protocol: TCP }
          readinessProbe:
            httpGet: { port: http-dashboard, path: /health }
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: hydroflow
        dask.org/component: scheduler
      ports:
        - { name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP }
        - { name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP }
  worker:
    replicas: 8
    spec:
      containers:
        - name: worker
          image: *image
          imagePullPolicy: IfNotPresent
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --no-dashboard]
          envFrom:
            - secretRef: { name: hydroflow-s3 }
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
