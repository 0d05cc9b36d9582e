package settings

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/micebatch/micebatch/engine"
)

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
