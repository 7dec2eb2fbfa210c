# To reach S3 through a role, bind the role to this account. Otherwise put AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
# in the secret `bigvamp`.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: bigvamp
  # annotations:
  #   eks.amazonaws.com/role-arn: arn:aws:iam::ACCOUNT:role/ROLE
