# Who the users behind Envoy are. `postern key create --subject user:ann` makes a key for one.
api_keys: { header: x-api-key }

# For your identity provider's tokens:
# jwt:
#   - issuer: https://id.example.com
#     audience: my-app
#     jwks: https://id.example.com/.well-known/jwks.json
#     subject: "user:{sub}"
