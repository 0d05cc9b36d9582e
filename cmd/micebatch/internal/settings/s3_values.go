package settings

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	s3sink "github.com/micebatch/micebatch/sinks/s3"
)

const requester = "requester"

// payer is a switch that also takes the AWS CLI's word.
type payer bool

func (*payer) Type() string     { return "bool" }
func (p *payer) String() string { return strconv.FormatBool(bool(*p)) }

func (p *payer) Set(text string) error {
	on, err := strconv.ParseBool(text)
	if text != requester && err != nil {
		return errors.New("write requester, true or false")
	}
	*p = payer(on || text == requester)
	return nil
}

// JoinPayer lets --request-payer be followed by "requester" or not, as in the AWS
// CLI. To pflag that word would be an argument.
func JoinPayer(args []string) []string {
	args = slices.Clone(args)
	for i := 0; i+1 < len(args) && args[i] != "--"; i++ {
		if strings.HasPrefix(args[i], "--") && strings.HasSuffix(args[i], "request-payer") && args[i+1] == requester {
			args = slices.Replace(args, i, i+2, args[i]+"="+requester)
		}
	}
	return args
}

// parseTags sorts them, so that their order does not count as a change.
func parseTags(texts []string) (tags []s3sink.Tag, _ error) {
	for _, text := range texts {
		key, value, found := strings.Cut(text, "=")
		if !found {
			return nil, Usagef("--tag takes KEY=VALUE, not %q", text)
		}
		tags = append(tags, s3sink.Tag{Key: key, Value: value})
	}
	slices.SortFunc(tags, func(a, b s3sink.Tag) int { return strings.Compare(a.Key, b.Key) })
	return tags, nil
}
