# The arguments are `strict` or `lenient`, and then the variables of secretEnv.
[ "$1" = strict ] && strict=--strict || strict=
shift
for variable; do
  printenv "$variable" >/dev/null && continue
  echo "error: the Secret is missing, or lacks the key that secretEnv.$variable names"
  exit 2
done

mcp-authz validate --offline $strict >/tmp/report
status=$?
cat /tmp/report
# In a server's entry this is only a warning, and the server would run without its credential.
if [ $status = 0 ] && grep -q "the environment variable .* is unset" /tmp/report; then
  echo "error: set each variable that the configuration reads, in secretEnv or extraEnv"
  exit 2
fi
exit $status
