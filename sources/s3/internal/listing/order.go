package listing

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/micebatch/micebatch/internal/s3client"
)

var (
	errUnordered = errors.New("the store lists out of order")
	errByFolder  = fmt.Errorf("%w: it goes folder by folder", errUnordered)
)

// An orderCheck finds out whether a store lists in the order of the keys' bytes,
// and takes start-after to mean that order too. If not, it returns errUnordered.
type orderCheck struct {
	fetch       s3client.Pager
	prefix      string
	triedFolder bool
}

// startAfter tries that parameter on the first keys of a listing, at least two.
func (c *orderCheck) startAfter(ctx context.Context, first []item) error {
	var questions errgroup.Group
	questions.Go(func() error { return c.folders(ctx, first) })
	questions.Go(func() error { return c.ask(ctx, first[len(first)-2].Key, first[len(first)-1].Key, errUnordered) })
	return questions.Wait()
}

// page takes the keys that the store sent as following after.
func (c *orderCheck) page(ctx context.Context, after string, listed []item) error {
	if err := c.folders(ctx, listed); err != nil {
		return err
	}
	return ascending(after, listed)
}

// folders tests the store on the first folder that it sees. One that goes folder
// by folder has "css/a" before "css.~", and may show it in no page for a long time.
func (c *orderCheck) folders(ctx context.Context, listed []item) error {
	if c.triedFolder {
		return nil
	}
	for _, it := range slices.Backward(listed) {
		if name, _, found := strings.Cut(it.Key[len(c.prefix):], "/"); found {
			c.triedFolder = true
			return c.ask(ctx, c.prefix+name+".~", c.prefix+name+"/", errByFolder)
		}
	}
	return nil
}

// foldersAround looks for the folders that a jump to after would pass over on a store
// that goes folder by folder: "css/" is before "css.txt" there, and no page would show it.
func (c *orderCheck) foldersAround(ctx context.Context, after string) error {
	for i := len(c.prefix); i < len(after) && !c.triedFolder; i++ {
		if after[i] >= '/' || !isAskable(after[:i]+"/") {
			continue
		}
		for it, err := range c.fetch.Follow(ctx, s3client.PageRequest{Prefix: after[:i] + "/", Limit: 1}) {
			if status, _ := s3client.Answer(err); status == http.StatusBadRequest {
				break // the store allows no such folder
			}
			if err == nil {
				err = c.folders(ctx, []item{it})
			}
			if err != nil {
				return err
			}
			break
		}
	}
	return nil
}

// ask returns otherwise unless the key that follows after starts with want.
func (c *orderCheck) ask(ctx context.Context, after, want string, otherwise error) error {
	for it, err := range c.fetch.Follow(ctx, s3client.PageRequest{Prefix: c.prefix, After: after, Limit: 1, Probe: true}) {
		if status, _ := s3client.Answer(err); status == http.StatusBadRequest || status == http.StatusInternalServerError || status == http.StatusNotImplemented {
			break // it has no start-after
		}
		if err != nil || strings.HasPrefix(it.Key, want) {
			return err
		}
		break
	}
	return otherwise
}

func ascending(previous string, listed []item) error {
	for _, it := range listed {
		if it.Key <= previous {
			return fmt.Errorf("%w: %q came after %q", errUnordered, it.Key, previous)
		}
		previous = it.Key
	}
	return nil
}
