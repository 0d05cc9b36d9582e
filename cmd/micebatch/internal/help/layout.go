package help

// tasks sorts the commands. One that is not named here is listed last.
var tasks = []struct {
	title    string
	commands []string
}{
	{"Commands to publish", []string{"encode", "plan", "merge"}},
	{"Commands to check and restore", []string{"verify", "inspect", "decode", "digest"}},
	{"Commands to deliver", []string{"serve", "export", "sxg", "certs"}},
	{"Commands to set up", []string{"keygen", "profiles", "backends", "bench"}},
}

const otherCommands = "Other commands"

// subjects sorts the flags. One that is not named here is its command's own, and is
// listed first.
var subjects = []struct{ title, note, flags string }{
	{title: "choosing keys", flags: "include exclude exclude-litter files-from follow-symlinks"},
	{title: "updating a destination", flags: "force overwrite delete delete-after max-delete html-last last changes manifest no-sync"},
	{title: "the format", flags: "record-size draft digest max-record-size compress compress-level cache-control"},
	{title: "re-encoding", flags: "reencode src-manifest"},
	{title: "signing", flags: "sign-key public-key key-id unsign drop-untrusted"},
	{title: "many machines", flags: "shard plan run-id"},
	{title: "scripts", flags: "strict fail-fast failed-keys metrics-file"},
	{title: "speed", flags: "backend workers concurrency memory read"},
	{
		title: "reaching S3", flags: "endpoint-url region aws-profile no-sign-request request-payer retries stall-timeout bwlimit",
		note: "The first five may be given for one side only, as in --src-region or --dst-aws-profile.",
	},
	{title: "writing to S3", flags: "storage-class sse sse-kms-key-id acl tag part-size single-pass lease no-conditional-writes"},
}

// commands has, by a command's words after "micebatch", the flags that most people need
// from any subject, and those that it accepts though they do nothing for it.
var commands = map[string]struct{ first, idle string }{
	"encode":  {first: "profile dry-run delete exclude compress record-size sign-key"},
	"plan":    {first: "shards out inventory"},
	"merge":   {first: "run-id sign-key delete-after changes manifest no-sync"},
	"verify":  {first: "public-key url source strays sample manifest"},
	"inspect": {first: "public-key manifest", idle: "verbose"},
	"decode":  {first: "public-key include digest manifest no-sync"},
	"digest":  {first: "record-size draft"},
	"serve":   {first: "listen public-key allow-origin manifest max-record-size", idle: "verbose"},
	"export":  {first: "format public-key manifest", idle: "json verbose"},
	"sxg":     {first: "base-url cert cert-key ocsp cert-url inline-cert"},

	"certs compress": {first: "algorithm bare no-sync", idle: "backend part-size"},
	"keygen":         {idle: "verbose profile cpuprofile"},
	"profiles":       {idle: "quiet verbose profile cpuprofile"},
	"backends":       {first: "backend", idle: "quiet verbose cpuprofile"},
	"bench":          {first: "backend record-size object-size workers time dir no-sync", idle: "verbose"},
	"version":        {idle: "quiet verbose profile cpuprofile"},
	"completion":     {idle: "json quiet verbose profile cpuprofile"},
}
