# One replica, with its own workers and a SQLite file. It needs the secret paretod-tokens.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
images:
  - {name: paretod, newName: paretod, newTag: 0.2.0}
resources:
  - ../common
  - server.yaml
