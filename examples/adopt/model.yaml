# Groups hold permissions. A group with no parent reaches everything, so the two tables are all the facts there are.
postern: 1

types:
  user: {}

  group:
    group: true
    roles: { member: [] }

  dashboard:
    permissions: [dashboard.view, dashboard.edit]

  dataset:
    permissions: [dataset.read, dataset.readwrite]
