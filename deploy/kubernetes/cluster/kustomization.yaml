# Several replicas on your PostgreSQL, with Dask workers.
# It needs the secrets paretod-tokens, paretod-database and paretod-dask-tls.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
images:
  - {name: paretod, newName: paretod, newTag: 0.2.0}
resources:
  - ../common
  - server.yaml
  - dask.yaml
