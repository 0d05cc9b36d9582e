package settings

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/micebatch/micebatch/engine"
)

// Selection is for commands that work on many objects, alone or as a shard.
func (f *Flags) Selection() *Selection {
	s := f.WholeSelection()
	f.Var((*shard)(&s.Shard), "shard", "take only the keys of shard I, from 0; auto/N asks the scheduler for I")
	return s
}

// Plan is for commands whose shards can follow one.
func (f *Flags) Plan(s *Selection) {
	f.StringVar(&s.Plan, "plan", "", "with --shard, take the range of keys that the plan at this `location` gives it")
	f.then(func() error {
		switch {
		case s.Plan == "" && f.Changed("plan"):
			return errors.New("--plan is empty; give it the --out of micebatch plan")
		case s.Plan != "" && s.Shard.Count == 0:
			return errors.New("--plan needs --shard, to say which of its shards this is")
		}
		return nil
	})
}

// describeFilter returns a text that is equal for shards with the same patterns. A list of
// keys is no part of it, since a shard may be run again for the keys that failed.
func describeFilter(include, exclude []string, noLitter bool) string {
	var words []string
	for flag, patterns := range map[string][]string{"include": include, "exclude": exclude} {
		for _, pattern := range patterns {
			words = append(words, fmt.Sprintf("--%s '%s'", flag, pattern))
		}
	}
	if noLitter {
		words = append(words, "--exclude-litter")
	}
	slices.Sort(words)
	return cmp.Or(strings.Join(slices.Compact(words), " "), "all keys")
}

type shard engine.Shard

// The variables in which schedulers give a task's index.
var taskIndexVariables = []string{"JOB_COMPLETION_INDEX", "AWS_BATCH_JOB_ARRAY_INDEX", "CLOUD_RUN_TASK_INDEX", "SLURM_ARRAY_TASK_ID"}

func (*shard) Type() string { return "I/N" }

func (s *shard) String() string {
	if s.Count == 0 {
		return ""
	}
	return engine.Shard(*s).String()
}

func (s *shard) Set(text string) (err error) {
	index, total, _ := strings.Cut(text, "/")
	if s.Count, err = strconv.Atoi(total); err != nil || s.Count < 1 {
		return errors.New("write it like 0/4, or auto/4 under a scheduler")
	}
	origin := "the index"
	if index == "auto" {
		if origin, index, err = taskIndex(); err != nil {
			return err
		}
	}
	if s.Index, err = strconv.Atoi(index); err != nil || s.Index < 0 || s.Index >= s.Count {
		return fmt.Errorf("%s is %q, but must be from 0 to %d", origin, index, s.Count-1)
	}
	return nil
}

func taskIndex() (variable, index string, err error) {
	for _, name := range taskIndexVariables {
		switch value := strings.TrimSpace(os.Getenv(name)); {
		case value == "":
		case index != "" && value != index:
			return "", "", fmt.Errorf("%s and %s disagree; give the index yourself", variable, name)
		default:
			variable, index = name, value
		}
	}
	if index == "" {
		err = errors.New("no scheduler has set any of " + strings.Join(taskIndexVariables, ", "))
	}
	return variable, index, err
}
