# The workers, with two autopilots, a console and PostgreSQL: kubectl apply -k deploy/autopilot
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../kubernetes
  - autopilot.yaml
  - console.yaml
  - postgres.yaml

images:
  # Add newName, as for the workers.
  - name: streamlearn
    newTag: 0.1.0

configMapGenerator:
  - name: streamlearn-store
    literals:
      # For a server of your own, change this and drop postgres.yaml. The password stays a secret.
      - STREAMLEARN_DATABASE=postgresql://streamlearn@streamlearn-postgres/streamlearn
