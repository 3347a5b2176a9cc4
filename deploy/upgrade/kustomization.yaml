# As ../autopilot, but with one autopilot, which takes the volume and the plan files of release
# afd94d9 into the store. See docs/guides/upgrade.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../autopilot

patches:
  - target: {kind: Deployment, name: streamlearn-autopilot}
    patch: |
      - {op: replace, path: /spec/replicas, value: 1}
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --log=/var/lib/streamlearn/autopilot.db}
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --books=/var/lib/streamlearn}
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: --plan=/etc/streamlearn/plans}
      - op: add
        path: /spec/template/spec/containers/0/volumeMounts/-
        value: {name: log, mountPath: /var/lib/streamlearn}
      - op: add
        path: /spec/template/spec/containers/0/volumeMounts/-
        value: {name: plans, mountPath: /etc/streamlearn/plans, readOnly: true}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: log, persistentVolumeClaim: {claimName: log-streamlearn-autopilot-0}}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: plans, configMap: {name: streamlearn-plans}}
