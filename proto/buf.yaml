version: v2
lint:
  use:
    - STANDARD
    - COMMENTS
  except:
    # The services are `Authorizer` and `Facts`.
    - SERVICE_SUFFIX
breaking:
  use:
    - FILE
