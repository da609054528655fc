# One replica, with its own workers and a SQLite file. It needs the secret paretod-tokens.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
images:
  - {name: paretod, newName: paretod, newTag: 0.2.0}
# kubectl before 1.21 takes only files as resources. Later ones still read `bases`, with a warning.
bases:
  - ../common
resources:
  - server.yaml
