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
# validate only warns of these, since a file on a desktop may be shared with other tools.
if [ $status = 0 ] && grep -Eq "is unset or empty, so |: is (ignored here|not read)" /tmp/report; then
  echo "error: the configuration has a key that is not read, or needs a variable that secretEnv and extraEnv do not set"
  exit 2
fi
exit $status
