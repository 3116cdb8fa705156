# The decisions of the benchmark's workloads. data.grants is indexed by role and server, and data.tokens by token.
package mcp

token := substring(input.headers.authorization, 7, -1) if startswith(input.headers.authorization, "Bearer ")

caller := data.tokens[token]

caller := {"subject": claims.sub, "roles": claims.groups} if {
	data.jwt
	[true, _, claims] = io.jwt.decode_verify(token, data.jwt)
}

name := split(input.body.params.name, "__")

matching contains grant.deny if {
	input.body.method == "tools/call"
	some role in caller.roles
	some grant in data.grants[role][name[0]]
	some pattern in grant.tools
	glob.match(pattern, null, name[1])
}

default decision := {"code": 16, "status": 401}

decision := {"code": 0, "subject": caller.subject, "roles": concat(",", caller.roles)} if {
	matching == {false}
} else := {"code": 7, "status": 403} if caller
